"""What is left of strain once it is reduced: the store, and the streams written from it."""
