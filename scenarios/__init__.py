"""What a line is: the validated model, file readers, the generator and packaged examples."""
