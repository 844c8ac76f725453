"""What can be done with a case of any study: run, batch, design, sensitivity, calibrate, compare and fit."""
