"""What the verbs share: checking a call, running it, and labelling what it returns."""
