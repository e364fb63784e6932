"""From a line state to a plan: rules, analytic timing, searches and bounds."""
