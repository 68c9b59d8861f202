"""The models. Importing a module registers those that it has."""
