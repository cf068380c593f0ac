"""The period loop, random streams, replications and their results."""
