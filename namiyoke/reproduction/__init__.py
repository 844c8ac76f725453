"""The five papers' numbers and findings, beside ours."""
