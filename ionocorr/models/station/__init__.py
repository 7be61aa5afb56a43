"""One station's zenith TEC from its code alone, behind the method `station`."""
