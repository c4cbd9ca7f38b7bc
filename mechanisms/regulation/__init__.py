"""How a Transco is paid: one file per regime."""
