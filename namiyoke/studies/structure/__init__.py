"""What the studies of a whole structure share: their result, their checks, their plots and their design problem."""
