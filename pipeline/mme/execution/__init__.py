"""Running work in parallel, on any scheduler, and keeping what is finished."""
