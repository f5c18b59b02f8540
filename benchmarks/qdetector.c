/* Run liquid-dsp's qdetector on raw 32-bit samples. Print its CPU seconds and its detections.
 * Arguments: the preamble's file, the signal's file, the largest offset in radians a sample. */
#include <complex.h>
#include <liquid/liquid.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static float complex *load(const char *path, long *count) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) exit(1);
    *count = ftell(file) / sizeof(float complex);
    float complex *values = malloc(*count * sizeof *values);
    rewind(file);
    if (!values || (long)fread(values, sizeof *values, *count, file) != *count) exit(1);
    fclose(file);
    return values;
}

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    long length, count, found = 0;
    float complex *preamble = load(argv[1], &length), *signal = load(argv[2], &count);
    qdetector_cccf detector = qdetector_cccf_create(preamble, length);
    qdetector_cccf_set_range(detector, atof(argv[3]));
    qdetector_cccf_set_threshold(detector, 0.5f);
    clock_t began = clock();
    for (long n = 0; n < count; n++) found += qdetector_cccf_execute(detector, signal[n]) != NULL;
    printf("%f %ld\n", (double)(clock() - began) / CLOCKS_PER_SEC, found);
    return 0;
}
