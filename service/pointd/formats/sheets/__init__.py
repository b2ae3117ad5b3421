"""Tables in the containers of spreadsheets and of astropy, each turned into the text of a CSV."""
