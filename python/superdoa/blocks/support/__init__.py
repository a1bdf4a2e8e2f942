"""GNU Radio's plumbing, which the blocks share."""
