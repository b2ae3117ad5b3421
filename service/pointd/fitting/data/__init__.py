"""Measurements in the form that a fit takes them."""
