"""Many stations, one store and a power grid (Luo, Huang and Gupta 2016 and 2018)."""
