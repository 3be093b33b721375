"""What a show takes from files: sound and what can be heard in it, pictures, fonts and labels."""
