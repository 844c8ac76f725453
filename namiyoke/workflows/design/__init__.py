"""What derivatives of a study give: a size for a target, sensitivities, and partial factors."""
