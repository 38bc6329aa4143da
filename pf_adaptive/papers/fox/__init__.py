"""Fox (2001): KLD-sampling."""
