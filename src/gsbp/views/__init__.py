"""What people look at: plots, files for ParaView, and the summary of `gsbp check`."""
