"""The steps that plans are made of: how they are built, bounded, grouped into passes and stored."""
