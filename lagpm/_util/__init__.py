"""What every package uses: errors, argument checks, digests, files and the disk cache."""
