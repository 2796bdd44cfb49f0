"""Other ways to do the same job, each written to be as fast as its library allows."""
