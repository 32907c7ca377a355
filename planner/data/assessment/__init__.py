"""Stock assessment from catch and abundance indices."""
