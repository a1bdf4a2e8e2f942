"""The Qt compass. It shows records, and knows nothing of GNU Radio."""
