"""What any study gets from its declaration alone: its estimates, its derivatives and its calibration."""
