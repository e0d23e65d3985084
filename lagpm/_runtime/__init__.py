"""Running a plan: slices on threads or Dask workers, within the limits of one call."""
