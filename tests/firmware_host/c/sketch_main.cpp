// Runs the manual's example and Arduino sketch, which a test puts in sketch.ino. The radio is the file `sets.ioc`.
#include <cstdio>

struct {
    FILE *file;
    void begin(long) { file = fopen("sets.ioc", "rb"); }
    int available() { return ungetc(getc(file), file) != EOF; }
    int read() { return getc(file); }
} Serial1;

#include "sketch.ino"

int main()
{
    const ionocorr_ray ray = {1288008600, 50.8f, 4.4f, 135, 30}; // of the example in wire-format.md
    setup();
    printf("%.4f\n", l1_delay_m(&ray, 9));
    loop();
    printf("%.4f\n", l1_delay_m(&ray, 9));
}
