"""From the state at each poll to what lasts: step means, billed peaks and the baselines for savings."""
