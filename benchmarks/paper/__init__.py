"""The experiments of the SRRM paper (Zhang, Wang and Zhang); see docs/paper.md."""
