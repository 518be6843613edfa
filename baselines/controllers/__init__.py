"""Methods for the tracking task, which move the antennas in every slot."""
