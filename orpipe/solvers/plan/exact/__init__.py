"""The Pyomo model, which finishes small weeks and proves that bookings contradict each other."""
