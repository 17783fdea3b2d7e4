"""MAVLink's frames and links, which its source and its output share."""
