"""Planning a link that adapts its MCS: its formats, and where its outer loop settles."""
