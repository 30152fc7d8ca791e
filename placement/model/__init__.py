"""The scenario and the plan, and what each of their limits and costs means."""
