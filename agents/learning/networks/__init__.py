"""What each task's network sees and how it plays, and its weights. Nothing here needs torch."""
