"""How a campaign is discretised: settings, steps and schemes."""
