"""What the plots of studies and of reports share. Only the modules that draw import Matplotlib."""
