"""The runner behind every comparison: plan, work, storage, summary and plots."""
