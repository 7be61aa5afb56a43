/* Times the evaluator beside a plain Klobuchar function, on the frames in `sets.ioc`, which must cover Brussels.
 *
 * Compile with START_S, their start, MEMORY_BYTES and TURNS. For each job it prints the least nanoseconds of any turn,
 * and for how many rays: to feed the frames; the first ray; rays at rest; rays on the move; and Klobuchar rays.
 */
#include <stdio.h>

#include "ionocorr.h"
#include "machine.h"
#include "plain_klobuchar.h"

enum { FEED, FIRST, AT_REST, MOVING, KLOBUCHAR, JOBS };
enum { EPOCHS = 20, SATELLITES = 12 };

static const int RAYS[JOBS] = {0, 1, EPOCHS * SATELLITES, EPOCHS * SATELLITES, EPOCHS * SATELLITES};
static const float ALPHA[4] = {1.1e-8f, -7.5e-9f, -6e-8f, 1.2e-7f}, BETA[4] = {1.1e5f, -1.3e5f, -1.3e5f, 8.5e5f};
static uint8_t memory[MEMORY_BYTES], frames[2048];
static ionocorr_ray rays[EPOCHS * SATELLITES];
static volatile float delay_m;

static void make_rays(int turn, float speed_deg_s)
{
    for (int at = 0; at < EPOCHS * SATELLITES; at++) {
        int epoch = at / SATELLITES, satellite = at % SATELLITES;
        ionocorr_ray ray = {START_S + (uint32_t)(EPOCHS * turn + epoch) % 900, 50.8f + speed_deg_s * (float)epoch, 4.4f,
                            (float)(37 * satellite % 360), 10.0f + 6.5f * (float)satellite};
        rays[at] = ray;
    }
}

int main(void)
{
    FILE *file = fopen("sets.ioc", "rb");
    size_t frame_bytes = fread(frames, 1, sizeof frames, file);
    uint32_t least_ns[JOBS] = {0};
    ionocorr *evaluator = NULL;
    for (int turn = 0; turn < TURNS; turn++) {
        for (int job = FEED; job < JOBS; job++) {
            make_rays(turn, job == MOVING ? 1e-4f : 0.0f);
            uint32_t start_ns = clock_ns();
            if (job == FEED) {
                evaluator = ionocorr_init(memory, sizeof memory, NULL, 0);
                ionocorr_feed(evaluator, frames, frame_bytes);
            }
            for (int at = 0; at < RAYS[job]; at++) {
                ionocorr_slant slant;
                if (job == KLOBUCHAR) slant.delay_m = plain_klobuchar_m(ALPHA, BETA, &rays[at]);
                else if (ionocorr_delay(evaluator, &rays[at], &slant) != IONOCORR_SPLINE) return 1;
                delay_m = slant.delay_m;
            }
            uint32_t spent_ns = clock_ns() - start_ns;
            if (turn == 0 || spent_ns < least_ns[job]) least_ns[job] = spent_ns;
        }
    }
    for (int job = FEED; job < JOBS; job++) printf("%lu %d\n", (unsigned long)least_ns[job], RAYS[job]);
    return fclose(file);
}
