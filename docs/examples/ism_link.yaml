# A GFSK transceiver indoors at 868 MHz, with a 20 ppm crystal at each end and a 32-bit sync word.
modulation: gfsk
samples_per_symbol: 4
sample_rate_hz: 250k
carrier_hz: 868M
oscillator_ppm: 40
channel: Indoor
tx_power_dbm: 10
path_loss_db: 92
noise_figure_db: 8
preamble_samples: 32
max_operations: 500
candidates: [0xD391D391, 0x8E89BED6]
