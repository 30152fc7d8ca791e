"""What a run gives the user: the text on the terminal, the files, and the captures for Wireshark."""
