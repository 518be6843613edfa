"""The experiment of Tegos et al., arXiv:2412.13892: its settings, figures and claims."""
