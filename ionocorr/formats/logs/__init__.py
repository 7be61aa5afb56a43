"""Receiver logs and live streams: RTCM 3, UBX and NMEA, in any mixture."""
