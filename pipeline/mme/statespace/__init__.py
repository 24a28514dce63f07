"""The state-space model of Chandler, Barnes & Brierley (2023), on plain arrays."""
