"""The Markov chain core that every sampled method shares."""
