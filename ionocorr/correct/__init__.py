"""A receiver's file to a corrected file or a track."""
