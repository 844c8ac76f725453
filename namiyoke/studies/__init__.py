"""A validated case in, a result out: one package a study, joining a model to its methods."""
