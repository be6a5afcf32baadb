"""The mathematics: scenarios, objectives, closed forms and the Pyomo builder."""
