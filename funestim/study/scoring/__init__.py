"""Running a method on data sets, and measuring its errors."""
