"""The averaged engine: record stresses, integrate the slow ageing, check."""
