"""The glucose curve after a meal: the meals in a diary, our model, and that of Karim et al. 2021."""
