"""Android's raw GNSS measurements: GnssLogger's text logs, and the device_gnss.csv of Google's data sets."""
