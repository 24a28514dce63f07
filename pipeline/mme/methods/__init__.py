"""Methods that combine the sources into a posterior for the real climate."""
