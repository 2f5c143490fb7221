"""Speed, each figure beside its baseline and its target."""
