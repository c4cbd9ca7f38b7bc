"""Charts of a run or a study, and the HTML page that holds them."""
