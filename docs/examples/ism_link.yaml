# A low-cost link indoors at 868 MHz, with a 20 ppm crystal at each end and no line of sight.
sample_rate_hz: 250k
carrier_hz: 868M
oscillator_ppm: 40
speed_kmh: 3
channel: Rayleigh
snr_db: 20
preamble_samples: 64
search_samples: 256
false_alarm_rate: 1e-4
timing_tolerance_samples: 1
offset_tolerance_hz: 1k
