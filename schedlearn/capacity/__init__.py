"""Can the system cope? Slackness, max load and the capacity region, each with its proof."""
