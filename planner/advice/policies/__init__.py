"""The policies that can be followed: built in, tuned, or the user's."""
