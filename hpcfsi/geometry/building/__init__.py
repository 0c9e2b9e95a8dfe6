"""From arrays and lists of elements to a first mesh of simplices, whole on one rank."""
