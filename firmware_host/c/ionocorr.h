/* ionocorr: ionosphere corrections for a single-frequency GNSS receiver, from the sets of an ionocorr broadcast.
 *
 * C99, with no heap, no doubles and no global state. The manual is docs/reference/c-evaluator.md.
 * Calls on one evaluator must not overlap, so do not feed it from an interrupt.
 */
#ifndef IONOCORR_H
#define IONOCORR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Memory for a default broadcast. With more, larger sets fit and more of them. */
#define IONOCORR_DEFAULT_BYTES 3520

typedef struct ionocorr ionocorr;

/* A receiver, and the direction in which it sees a satellite. */
typedef struct {
    uint32_t gps_seconds; /* GPS time since 1980-01-06: 604800 * the full week number + the second of the week */
    float lat_deg;        /* geodetic */
    float lon_deg;        /* east */
    float azimuth_deg;    /* clockwise from north */
    float elevation_deg;  /* 0 to 90 */
} ionocorr_ray;

/* What gave a delay, from the worst to the best. */
typedef enum {
    IONOCORR_NO_SOURCE = 0,
    IONOCORR_FOURIER,
    IONOCORR_FORECAST, /* a spline set that was made further ahead of its data than regular ones are */
    IONOCORR_SPLINE
} ionocorr_source;

typedef struct {
    float delay_m;  /* on L1, to subtract from the pseudorange. On frequency f, times (1575.42 MHz / f)^2 */
    float sigma_m;  /* one standard deviation of it */
    uint32_t age_s; /* since the end of the data behind it, at most */
} ionocorr_slant;

typedef enum { IONOCORR_NO_TERM = 0, IONOCORR_TERM, IONOCORR_DO_NOT_USE } ionocorr_term_status;

typedef struct {
    float term_m; /* to subtract from the pseudoranges, on every band */
    float sigma_m;
    int iode; /* the issue of data of the ephemeris that it belongs to */
} ionocorr_term;

/* For an issue of data that is not known: that of the ephemeris being broadcast. */
#define IONOCORR_LIVE_IODE (-1)

/* The ionosphere model that a receiver has already applied to its fixes. */
typedef enum { IONOCORR_MODEL_NONE = 0, IONOCORR_MODEL_KLOBUCHAR } ionocorr_receiver_model;

typedef enum {
    IONOCORR_NO_CURVES = 0,
    IONOCORR_CURVES,
    IONOCORR_WRONG_MODEL /* only sets for the other receiver model cover the fix */
} ionocorr_curves_status;

/* What became of the link's bytes. Each count only grows, and wraps round. */
typedef struct {
    uint32_t frames;     /* frames accepted, repeats included */
    uint32_t damaged;    /* frames of ours with a bad CRC or header, and split sets that failed their body check */
    uint32_t refused;    /* frames not signed with the key */
    uint32_t unknown;    /* frames of an unknown kind or version */
    uint32_t unreadable; /* sets that arrived whole, but are invalid */
    uint32_t no_room;    /* sets, or parts of sets, that might still have been used but were dropped for memory */
} ionocorr_counts;

/* Makes an evaluator in `memory`, which may have any alignment. Returns NULL if that could not hold one frame.
 * With a `key`, only frames signed with it are taken; NULL takes all. Memory and key must outlast the evaluator. */
ionocorr *ionocorr_init(void *memory, size_t memory_bytes, const void *key, size_t key_bytes);

/* Takes any bytes from the link, cut anywhere. When memory is short it drops the sets that are of least use at the
 * time that was last asked about. */
void ionocorr_feed(ionocorr *self, const void *bytes, size_t count);

const ionocorr_counts *ionocorr_get_counts(const ionocorr *self);

/* The functions below write their last argument only when they have an answer. They have none for a ray with a NaN,
 * a latitude or elevation out of range, or a longitude or azimuth beyond 720 degrees. */

/* The slant delay from the best set that applies: a regular spline set, then a forecast, then a Fourier set. */
ionocorr_source ionocorr_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant);

/* A satellite's range term. `system` is 'G', 'E', 'C', 'J' or 'R', and `number` is as in RINEX: J01 is PRN 193.
 * `iode` is the issue of data of your ephemeris, or IONOCORR_LIVE_IODE. The ray's direction is not used. */
ionocorr_term_status ionocorr_range_term(ionocorr *self, const ionocorr_ray *ray, char system, int number, int iode,
                                         ionocorr_term *term);

/* The error east, north and up to subtract from a finished fix, from a Fourier set. The ray's direction is not used. */
ionocorr_curves_status ionocorr_position_error(ionocorr *self, const ionocorr_ray *ray,
                                               ionocorr_receiver_model receiver_model, float error_m[3]);

/* The terms of the GPS broadcast model, if the link has brought them: alpha 0 to 3 and beta 0 to 3, in the satellites'
 * own units (IS-GPS-200, table 20-X). */
bool ionocorr_klobuchar_terms(ionocorr *self, uint32_t gps_seconds, int8_t terms[8]);

#ifdef __cplusplus
}
#endif

#endif
