/* The evaluator of ionocorr's sets. A heading in quotes is one of docs/reference/wire-format.md, the specification.
 *
 * The caller's memory holds, in this order:
 *
 *     struct ionocorr | the sets received, each a header and its body | the workspace: one spline set, expanded
 *
 * It needs IEEE 754 floats, and a right shift that keeps the sign, as every compiler for 32-bit chips gives.
 */
#include "ionocorr.h"

#include <limits.h>
#include <stdbool.h>
#include <string.h>

#if INT_MAX < 0x7FFFFFFF
#error "ionocorr needs a 32-bit processor"
#endif

#if !defined(IONOCORR_NO_LIBM) && (defined(__SSE2__) || defined(__ARM_FP) || defined(__riscv_fsqrt))
#define HAS_SQRT_INSTRUCTION
#include <math.h>
#endif

/* Keeps a function's locals out of its caller's stack frame, where they would add to those of its other callees. */
#ifdef __GNUC__
#define OWN_FRAME __attribute__((noinline))
#else
#define OWN_FRAME
#endif

#define EARTH_RADIUS_KM 6371.0f
#define RADIANS_PER_DEGREE 0.017453292520f
#define LEAST_DELAY_M 0.01f
#define DAY_S 86400u

enum { KIND_SPLINE, KIND_FOURIER, KIND_SATELLITE_TERMS, KIND_KLOBUCHAR, KIND_FURTHER_TERMS, KINDS };
enum { FLAG_FORECAST = 1, FLAG_SPLIT = 2, FLAG_SIGNED = 4, FLAG_PART = 8 /* ours: not yet joined */ };
enum { MAX_FRAME_BYTES = 255, CRC_BYTES = 3, MAC_BYTES = 8, MAX_BODY_BYTES = 3400, MAX_SHELLS = 3, MAX_SIDE = 24 };
enum { VALUES, RATES, LOG_SIGMA }; /* a shell's lists, in their order on the wire */

/* A set, or one part of a split set. In memory its body follows, padded to a multiple of four bytes. */
typedef struct {
    uint32_t start_min, end_min;
    int32_t data_end_min;
    uint16_t body_bytes;
    uint16_t frame_bytes;     /* of all its frames */
    uint16_t workspace_bytes; /* the least in which it can be evaluated */
    uint16_t body_check;
    uint8_t kind, flags;
    uint8_t first_frame_bytes;
    uint8_t part; /* this part's number, then the last part's, in four bits each */
} set_header;

/* One list of a spline set, in the workspace. Its surface is mean + unit * (a sum of integers). */
typedef struct {
    float mean, unit;
    uint16_t offset; /* in words, from the start of the workspace */
    /* The amplitudes are a run for each northward frequency: its length, then the eastward frequencies from 0. */
    uint8_t runs;
    bool is_grid; /* they have been transformed into int16_t spline coefficients, row by row */
} surface;

/* The eastward or the northward side of a shell's grid. */
typedef struct {
    float cells_per_radius; /* times sqrt(2 / radius), which is the constant part of Lambert's projection */
    uint8_t size;           /* columns or rows */
    uint8_t first_cosine;   /* where this size begins in FIRST_COSINES */
    uint8_t frequencies;    /* how many the shell's surfaces use, apart from those that are grids */
} grid_side;

typedef struct {
    float radius; /* in Earth radii */
    grid_side east, north;
    surface values, rates;
} shell;

typedef struct {
    float x, y, z; /* along the east, north and up of the set's centre */
} vector;

struct ionocorr {
    ionocorr_counts counts;
    const uint8_t *key;
    size_t key_bytes;
    uint32_t capacity_bytes, used_bytes; /* of the memory after this struct */
    uint32_t now_min;                    /* the time of the last ray; 0 before the first */

    const set_header *expanded; /* the set in the workspace, or NULL */
    shell shells[MAX_SHELLS];
    surface log_sigma;
    float phase_per_s;

    /* The rays of an epoch share the choice of that set and the receiver's axes, which hold for this time and place. */
    uint32_t site_min;
    float site_lat_deg, site_lon_deg;
    vector east, north, up;

    uint8_t shell_count;
    uint8_t frame_bytes;
    uint8_t frame[MAX_FRAME_BYTES]; /* the start of a frame that has not all arrived */
};

/* ---- Arithmetic. Our own functions, good to a few parts in 10^7, take far less flash than those of libm. ---- */

typedef union {
    float value;
    uint32_t bits;
} float_bits;

static float magnitude(float x) { return x < 0.0f ? -x : x; }

static float at_least(float x, float least) { return x > least ? x : least; }

static float at_most(float x, float most) { return x < most ? x : most; }

static int32_t nearest(float x) { return (int32_t)(x < 0.0f ? x - 0.5f : x + 0.5f); }

/* For x >= 0. */
static float square_root(float x)
{
#ifdef HAS_SQRT_INSTRUCTION
    return sqrtf(x);
#else
    float_bits number = {x};
    uint32_t exponent = number.bits >> 23 & 0xFF, root = 0;
    uint32_t remainder = ((number.bits & 0x7FFFFF) | 0x800000) << (exponent & 1 ? 1 : 2);
    if (exponent == 0) return 0.0f;
    for (uint32_t bit = 1u << 24; bit; bit >>= 1) { /* long-hand, one bit of the root at a time */
        if (remainder >= 2 * root + bit) {
            remainder -= 2 * root + bit;
            root += bit;
        }
        remainder <<= 1;
    }
    number.bits = ((exponent + 125) / 2 << 23) + (root + 1) / 2;
    return number.value;
#endif
}

/* 2^x, held within 2^-100 and 2^100. */
static float power_of_two(float x)
{
    float held = at_most(at_least(x, -100.0f), 100.0f);
    int32_t whole = (int32_t)(held + 128.5f) - 128;
    float y = (held - (float)whole) * 0.69314718f, y2 = y * y; /* Taylor's series of e^y */
    float_bits scale;
    scale.bits = (uint32_t)(whole + 127) << 23;
    return scale.value * (1.0f + y + y2 * (0.5f + y * (1.0f / 6) + y2 * (1.0f / 24 + y * (1.0f / 120) + y2 * (1.0f / 720))));
}

static float exponential(float x) { return power_of_two(x * 1.44269504f); }

typedef struct {
    float sin, cos;
} sine_cosine;

/* For angles within 360,000 degrees of 0: Taylor's series about the nearest right angle. */
static sine_cosine of_degrees(float angle_deg)
{
    int32_t quadrant = (int32_t)(angle_deg * (1.0f / 90) + 4096.5f) - 4096;
    float x = (angle_deg - (float)(90 * quadrant)) * RADIANS_PER_DEGREE, x2 = x * x, x4 = x2 * x2;
    float sine = x + x * x2 * (-1.0f / 6 + x2 * (1.0f / 120) + x4 * (-1.0f / 5040 + x2 * (1.0f / 362880)));
    float cosine = 1.0f - 0.5f * x2 + x4 * (1.0f / 24 - x2 * (1.0f / 720) + x4 * (1.0f / 40320));
    float by_quadrant[4] = {sine, cosine, -sine, -cosine};
    sine_cosine result = {by_quadrant[quadrant & 3], by_quadrant[(quadrant + 1) & 3]};
    return result;
}

/* Into [-180, 180). */
static float wrapped_deg(float angle_deg)
{
    float wrapped = angle_deg - (float)(360 * (int32_t)(angle_deg * (1.0f / 360)));
    if (wrapped >= 180.0f) return wrapped - 360.0f;
    return wrapped < -180.0f ? wrapped + 360.0f : wrapped;
}

/* ---- "Numbers" ---- */

/* Past its end it gives zeros, so a parser need only ask is_valid() in its loops and when it has finished. */
typedef struct {
    const uint8_t *bytes;
    uint32_t next_bit, end_bit;
} bit_reader;

static bit_reader reader_of(const uint8_t *bytes, uint32_t count)
{
    bit_reader bits = {bytes, 0, 8 * count};
    return bits;
}

static bool is_valid(const bit_reader *bits) { return bits->next_bit <= bits->end_bit; }

static void require(bit_reader *bits, bool rule)
{
    if (!rule) bits->next_bit = bits->end_bit + 1;
}

static uint32_t read_bits(bit_reader *bits, int width)
{
    uint32_t value = 0;
    for (; width > 0; width--, bits->next_bit++) {
        value <<= 1;
        if (bits->next_bit < bits->end_bit) value |= bits->bytes[bits->next_bit / 8] >> (7 - bits->next_bit % 8) & 1;
    }
    return value;
}

static int read_int(bit_reader *bits, int width) { return (int)read_bits(bits, width); }

static int read_signed_byte(bit_reader *bits) { return (read_int(bits, 8) ^ 128) - 128; }

static uint32_t read_golomb(bit_reader *bits, int order)
{
    int width = order;
    while (!read_bits(bits, 1)) {
        require(bits, ++width <= 28);
        if (!is_valid(bits)) return 0;
    }
    return (1u << width) - (1u << order) + read_bits(bits, width);
}

/* 0, 1, 2, 3, 4 mean 0, -1, 1, -2, 2. */
static int32_t unfolded(uint32_t folded) { return folded & 1 ? -(int32_t)(folded / 2) - 1 : (int32_t)(folded / 2); }

typedef struct {
    int south_deg, north_deg, west_deg, width_deg;
} region;

static region read_region(bit_reader *bits)
{
    region box;
    box.south_deg = read_int(bits, 8) - 90;
    box.north_deg = read_int(bits, 8) - 90;
    box.west_deg = read_int(bits, 9) - 180;
    box.width_deg = read_int(bits, 9);
    require(bits, box.south_deg < box.north_deg && box.north_deg <= 90);
    require(bits, box.west_deg < 180 && box.width_deg >= 1 && box.width_deg <= 360);
    return box;
}

/* It compares and never subtracts, so that rounding cannot move a receiver across the edge. */
static bool contains(const region *box, const ionocorr_ray *ray)
{
    float lon_deg = wrapped_deg(ray->lon_deg);
    int east_deg = box->west_deg + box->width_deg;
    if (ray->lat_deg < (float)box->south_deg || ray->lat_deg > (float)box->north_deg) return false;
    return lon_deg <= (float)(lon_deg >= (float)box->west_deg ? east_deg : east_deg - 360);
}

/* ---- The sets in memory, and "Which set to use" ---- */

static uint8_t *memory_at(ionocorr *self, uint32_t offset) { return (uint8_t *)(self + 1) + offset; }

static const uint8_t *body_of(const set_header *set) { return (const uint8_t *)(set + 1); }

static bit_reader body_reader(const set_header *set) { return reader_of(body_of(set), set->body_bytes); }

static uint32_t stored_bytes(uint32_t body_bytes) { return (uint32_t)sizeof(set_header) + (body_bytes + 3) / 4 * 4; }

/* The first set in memory after `set`, or the very first after NULL. NULL after the last. */
static set_header *stored_after(ionocorr *self, const set_header *set)
{
    uint32_t offset = set ? (uint32_t)((const uint8_t *)set - memory_at(self, 0)) + stored_bytes(set->body_bytes) : 0;
    return offset < self->used_bytes ? (set_header *)(void *)memory_at(self, offset) : NULL;
}

#define FOR_EACH_STORED(set) for (set_header *set = stored_after(self, NULL); set; set = stored_after(self, set))

static bool is_preferred(const set_header *set, const set_header *other)
{
    int32_t lead = (other->kind == KIND_FOURIER) - (set->kind == KIND_FOURIER);
    if (!lead) lead = (other->flags & FLAG_FORECAST) - (set->flags & FLAG_FORECAST);
    if (!lead) lead = set->data_end_min - other->data_end_min;
    if (!lead) lead = (int32_t)set->end_min - (int32_t)other->end_min;
    if (!lead) lead = set->frame_bytes - other->frame_bytes;
    /* "The frames that sort first": the fields in which they can still differ, in their order on the wire. */
    if (!lead) lead = other->first_frame_bytes - set->first_frame_bytes;
    if (!lead) lead = other->kind - set->kind;
    if (!lead) lead = other->flags - set->flags;
    if (!lead) lead = (int32_t)other->start_min - (int32_t)set->start_min;
    if (!lead) lead = other->part - set->part;
    if (!lead) lead = other->body_check - set->body_check;
    if (!lead) lead = other->body_bytes - set->body_bytes;
    if (!lead) lead = memcmp(body_of(other), body_of(set), set->body_bytes);
    return lead > 0;
}

/* Of the sets of two kinds that are valid now, the best after `tried`, which is NULL at first. */
static const set_header *next_best(ionocorr *self, int kind, int other_kind, const set_header *tried)
{
    const set_header *best = NULL;
    FOR_EACH_STORED(set) {
        if ((set->kind != kind && set->kind != other_kind) || set->flags & FLAG_PART) continue;
        if (self->now_min < set->start_min || self->now_min >= set->end_min) continue;
        if ((!tried || is_preferred(tried, set)) && (!best || is_preferred(set, best))) best = set;
    }
    return best;
}

#define FOR_EACH_VALID(set, kind, other_kind) \
    for (const set_header *set = NULL; (set = next_best(self, kind, other_kind, set)) != NULL;)

/* ---- "Spline set (kind 0)" ----
 *
 * As grids, the lists of a default set would take 4.5 KB. So only the values, which are long lists, become grids,
 * and only as far as there is room. The others stay as amplitudes, and their cosines are summed for each ray.
 * The sums are in integers, which a chip with no FPU does several times faster.
 */

static const uint8_t SIDES[16] = {3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 22, 24};

/* For each size in SIDES, and each index below it: 2^30 cos(pi (index + 0.5) / size). */
static const int32_t FIRST_COSINES[] = {
    /*  3 */ 929887697, 0, -929887697,
    /*  4 */ 992008094, 410903207, -410903207, -992008094,
    /*  5 */ 1021189159, 631129609, 0, -631129609, -1021189159,
    /*  6 */ 1037154959, 759250125, 277904834, -277904834, -759250125, -1037154959,
    /*  7 */ 1046820875, 839485162, 465879117, 0, -465879117, -839485162, -1046820875,
    /*  8 */ 1053110176, 892783698, 596538995, 209476638, -209476638, -596538995, -892783698, -1053110176,
    /*  9 */ 1057429273, 929887697, 690187940, 367241333, 0, -367241333, -690187940, -929887697, -1057429273,
    /* 10 */ 1060522280, 956710970, 759250125, 487468587, 167970228, -167970228, -487468587, -759250125, -956710970,
             -1060522280,
    /* 11 */ 1062812680, 976709918, 811479926, 580508657, 302508029, 0, -302508029, -580508657, -811479926, -976709918,
             -1062812680,
    /* 12 */ 1064555814, 992008094, 851856663, 653652607, 410903207, 140151432, -140151432, -410903207, -653652607,
             -851856663, -992008094, -1064555814,
    /* 14 */ 1066990361, 1013487009, 909163186, 759250125, 571265092, 354634442, 120220941, -120220941, -354634442,
             -571265092, -759250125, -909163186, -1013487009, -1066990361,
    /* 16 */ 1068571464, 1027506862, 946955747, 830013654, 681174602, 506158392, 311690799, 105245103, -105245103,
             -311690799, -506158392, -681174602, -830013654, -946955747, -1027506862, -1068571464,
    /* 18 */ 1069655912, 1037154959, 973140576, 879557810, 759250125, 615873009, 453782903, 277904834, 93582766,
             -93582766, -277904834, -453782903, -615873009, -759250125, -879557810, -973140576, -1037154959,
             -1069655912,
    /* 20 */ 1070431836, 1044074252, 992008094, 915515405, 816479688, 697339532, 561028562, 410903207, 250660051,
             84244813, -84244813, -250660051, -410903207, -561028562, -697339532, -816479688, -915515405, -992008094,
             -1044074252, -1070431836,
    /* 22 */ 1071006053, 1049203458, 1006042107, 942400639, 859574612, 759250125, 643469495, 514589681, 375234306,
             228240242, 76599865, -76599865, -228240242, -375234306, -514589681, -643469495, -759250125, -859574612,
             -942400639, -1006042107, -1049203458, -1071006053,
    /* 24 */ 1071442860, 1053110176, 1016758484, 963009773, 892783698, 807281846, 707967178, 596538995, 474903865,
             345142998, 209476638, 70226075, -70226075, -209476638, -345142998, -474903865, -596538995, -707967178,
             -807281846, -892783698, -963009773, -1016758484, -1053110176, -1071442860,
};

enum {
    WEIGHT_BITS = 15, /* the three weights of a B-spline add up to 2^15 */
    COSINE_BITS = 30,
    GRID_SHIFT = 9,                     /* a grid's unit is 2^9 of its amplitudes' */
    AMPLITUDE_SUM = 32760 << GRID_SHIFT /* of a list's magnitudes, so that no spline coefficient can overflow */
};

typedef struct {
    int count, step_code, growth_code, spread;
} list_header;

static list_header read_list_header(bit_reader *bits, const shell *layer)
{
    list_header list = {0, 0, 0, 0};
    uint32_t count = read_golomb(bits, 3);
    require(bits, count <= (uint32_t)layer->east.size * layer->north.size);
    if (count && is_valid(bits)) {
        list.count = (int)count;
        list.step_code = read_int(bits, 6);
        list.growth_code = read_int(bits, 2);
        list.spread = read_int(bits, 4);
    }
    return list;
}

/* "A list": the coefficient at `index`, in steps. */
static int32_t read_steps(bit_reader *bits, const list_header *list, int index)
{
    uint32_t high = 0;
    int width = 0;
    while (16 << list->spread >= (2 * (index + 1) * (index + 1)) << 2 * width) width++; /* room > 1, undivided */
    while (high < 4 && !read_bits(bits, 1)) high++;
    if (high == 4) high += read_golomb(bits, 0);
    require(bits, high < 1u << (24 - width));
    return unfolded(high << width | read_bits(bits, width));
}

static float read_amplitude(bit_reader *bits, const list_header *list, int index)
{
    float amplitude = (float)read_steps(bits, list, index), growth = square_root(square_root((float)(index + 1)));
    for (int power = 0; power < list->growth_code; power++) amplitude *= growth;
    return amplitude;
}

/* The northward frequency of a list's next coefficient. `taken[q]` counts those so far at northward frequency q, and
 * so is also the eastward frequency of the next one there. */
static int next_north_frequency(const shell *layer, const uint8_t *taken)
{
    int columns = layer->east.size, rows = layer->north.size, best = 0, least = INT_MAX;
    for (int q = 0; q < rows; q++) {
        int p = taken[q], distance = p * rows * p * rows + q * columns * q * columns;
        if (p < columns && distance < least) {
            least = distance;
            best = q;
        }
    }
    return best;
}

/* The most that a list's runs take. */
static uint32_t list_words(const list_header *list, const shell *layer)
{
    int runs = 0;
    /* The lowest frequencies fill a quarter of an ellipse, and so at least the triangle within it. */
    while (runs < layer->north.size && runs * runs * layer->east.size < 2 * list->count * layer->north.size) runs++;
    return (uint32_t)(list->count + (runs < list->count ? runs + 1 : list->count));
}

static void read_side_size(bit_reader *bits, grid_side *side)
{
    int code = read_int(bits, 4);
    side->size = SIDES[code];
    side->first_cosine = side->frequencies = 0;
    while (code--) side->first_cosine = (uint8_t)(side->first_cosine + SIDES[code]);
}

static void read_shell(bit_reader *bits, shell *layer)
{
    int height_code = read_int(bits, 5);
    int height_km = height_code < 16 ? 200 + 50 * height_code : 250 * (height_code - 12);
    layer->radius = 1.0f + (float)height_km / EARTH_RADIUS_KM;
    read_side_size(bits, &layer->east);
    read_side_size(bits, &layer->north);
    float projection = square_root(2.0f / layer->radius);
    layer->east.cells_per_radius = projection * power_of_two(7.0f - 0.125f * (float)read_int(bits, 6));
    layer->north.cells_per_radius = projection * power_of_two(7.0f - 0.125f * (float)read_int(bits, 6));
}

/* Reads a whole body. Returns the bytes that its lists take as amplitudes. */
static OWN_FRAME uint32_t check_spline(bit_reader *bits)
{
    uint32_t words = 0;
    read_region(bits);
    int shell_count = read_int(bits, 2);
    require(bits, shell_count > 0);
    for (int number = 0; number < shell_count; number++) {
        shell layer;
        read_shell(bits, &layer);
        for (int which = VALUES; which <= (number ? RATES : LOG_SIGMA); which++) {
            list_header list = read_list_header(bits, &layer);
            require(bits, list.count > 0 || which == RATES);
            for (int index = 0; index < list.count; index++) read_steps(bits, &list, index);
            words += list_words(&list, &layer);
        }
    }
    return 4 * words;
}

/* Reads a list's coefficients into `runs`. Returns the number of eastward frequencies among them. */
static OWN_FRAME uint8_t read_runs(bit_reader *bits, const list_header *list, const shell *layer, surface *sheet,
                                   int32_t *runs)
{
    uint8_t lengths[MAX_SIDE] = {0}, taken[MAX_SIDE] = {0};
    uint32_t first_bit = bits->next_bit;
    float step = power_of_two(0.25f * (float)list->step_code - 12.0f), sum = 1.0f;

    /* The first reading finds the scale and the length of each run. */
    sheet->mean = 0.0f;
    for (int index = 0; index < list->count; index++) {
        float amplitude = read_amplitude(bits, list, index);
        lengths[next_north_frequency(layer, lengths)]++;
        if (index) sum += magnitude(amplitude);
        else sheet->mean = step * amplitude;
    }
    sheet->unit = step * sum / AMPLITUDE_SUM;
    sheet->is_grid = false;
    sheet->runs = 0;
    if (list->count < 2) return 0;

    bits->next_bit = first_bit;
    for (int index = 0; index < list->count; index++) {
        float amplitude = read_amplitude(bits, list, index);
        int q = next_north_frequency(layer, taken);
        int32_t *run = runs;
        for (int earlier = 0; earlier < q; earlier++) run += 1 + lengths[earlier];
        if (taken[q]++ == 0) sheet->runs++;
        run[0] = lengths[q];
        run[taken[q]] = index ? nearest(amplitude / sum * AMPLITUDE_SUM) : 0;
    }
    return lengths[0];
}

static int32_t times_cosine(int32_t value, int32_t cosine) { return (int32_t)((int64_t)value * cosine >> COSINE_BITS); }

static int32_t times_two_cosines(int32_t value, int32_t cosine)
{
    return (int32_t)((int64_t)value * cosine >> (COSINE_BITS - 1));
}

/* The sum of amplitudes[n] cos(n angle), by Clenshaw's recurrence. */
static int32_t cosine_series(const int32_t *amplitudes, int count, int32_t cos_angle)
{
    int32_t last = 0, before = 0;
    while (--count > 0) {
        int32_t next = amplitudes[count] + times_two_cosines(last, cos_angle) - before;
        before = last;
        last = next;
    }
    return amplitudes[0] + times_cosine(last, cos_angle) - before;
}

static OWN_FRAME void transform_to_grid(const shell *layer, surface *sheet, const int32_t *runs, int16_t *grid)
{
    int32_t northward[MAX_SIDE];
    for (int column = 0; column < layer->east.size; column++) {
        const int32_t *run = runs;
        for (int q = 0; q < sheet->runs; q++, run += 1 + run[0])
            northward[q] = cosine_series(run + 1, run[0], FIRST_COSINES[layer->east.first_cosine + column]);
        for (int row = 0; row < layer->north.size; row++) {
            int32_t sum = cosine_series(northward, sheet->runs, FIRST_COSINES[layer->north.first_cosine + row]);
            grid[row * layer->east.size + column] = (int16_t)((sum + (1 << (GRID_SHIFT - 1))) >> GRID_SHIFT);
        }
    }
    sheet->is_grid = true;
}

static int32_t *workspace(ionocorr *self) { return (int32_t *)(void *)memory_at(self, self->used_bytes); }

static OWN_FRAME void expand(ionocorr *self, const set_header *set)
{
    bit_reader bits = body_reader(set);
    uint32_t room_words = (self->capacity_bytes - self->used_bytes) / 4, used_words = 0;
    uint32_t later_words = set->workspace_bytes / 4u; /* kept free for the lists still to come */
    read_region(&bits);
    self->shell_count = (uint8_t)read_bits(&bits, 2);
    for (int number = 0; number < self->shell_count; number++) {
        shell *layer = &self->shells[number];
        read_shell(&bits, layer);
        for (int which = VALUES; which <= (number ? RATES : LOG_SIGMA); which++) {
            surface *sheet = which == VALUES ? &layer->values : which == RATES ? &layer->rates : &self->log_sigma;
            list_header list = read_list_header(&bits, layer);
            uint32_t words = list_words(&list, layer), grid_words = (layer->east.size * layer->north.size + 1u) / 2;
            int32_t *start = workspace(self) + used_words;
            later_words -= words;
            sheet->offset = (uint16_t)used_words;
            /* A grid's amplitudes lie just past it, until the next list takes their place. */
            bool grid_fits = used_words + grid_words + (words > later_words ? words : later_words) <= room_words;
            bool as_grid = which == VALUES && list.count > 1 && grid_fits;
            uint8_t eastward = read_runs(&bits, &list, layer, sheet, as_grid ? start + grid_words : start);
            if (as_grid) {
                transform_to_grid(layer, sheet, start + grid_words, (int16_t *)start);
            } else {
                if (layer->east.frequencies < eastward) layer->east.frequencies = eastward;
                if (layer->north.frequencies < sheet->runs) layer->north.frequencies = sheet->runs;
            }
            used_words += as_grid ? grid_words : words;
        }
    }
    self->phase_per_s = (1.0f / 30) / (float)(int32_t)(set->end_min - set->start_min);
    self->expanded = set;
}

/* "A ray": the receiver's axes in the frame of the set's centre. */
static OWN_FRAME void place_receiver(ionocorr *self, const region *box, const ionocorr_ray *ray)
{
    int twice_centre_deg = box->south_deg + box->north_deg;
    if (box->width_deg == 360) twice_centre_deg = twice_centre_deg >= 0 ? 180 : -180;
    sine_cosine centre = of_degrees(0.5f * (float)twice_centre_deg), lat = of_degrees(ray->lat_deg);
    sine_cosine lon = of_degrees(wrapped_deg(ray->lon_deg) - 0.5f * (float)(2 * box->west_deg + box->width_deg));
    self->east.x = lon.cos;
    self->east.y = centre.sin * lon.sin;
    self->east.z = -centre.cos * lon.sin;
    self->north.x = -lat.sin * lon.sin;
    self->north.y = centre.cos * lat.cos + centre.sin * lon.cos * lat.sin;
    self->north.z = centre.sin * lat.cos - centre.cos * lon.cos * lat.sin;
    self->up.x = lat.cos * lon.sin;
    self->up.y = centre.cos * lat.sin - centre.sin * lon.cos * lat.cos;
    self->up.z = centre.sin * lat.sin + centre.cos * lon.cos * lat.cos;
    self->site_min = self->now_min;
    self->site_lat_deg = ray->lat_deg;
    self->site_lon_deg = ray->lon_deg;
}

/* Makes the best spline set that applies ready for the ray's receiver. False if there is none. */
static OWN_FRAME bool choose_spline(ionocorr *self, const ionocorr_ray *ray)
{
    FOR_EACH_VALID(set, KIND_SPLINE, KIND_SPLINE) {
        bit_reader bits = body_reader(set);
        region box = read_region(&bits);
        if (!contains(&box, ray)) continue;
        if (set != self->expanded) expand(self, set);
        place_receiver(self, &box, ray);
        return true;
    }
    return false;
}

/* The three spline coefficients along one side that a pierce point depends on. */
typedef struct {
    int first;
    int32_t weights[3];
} taps;

static inline taps taps_at(const grid_side *side, float projected)
{
    /* Positions have 20 bits of fraction. No pierce point is over 2 radii, or 256 cells, from the centre. */
    int32_t position = (int32_t)(projected * side->cells_per_radius) + ((side->size - 2) << 19);
    int32_t last = ((side->size - 2) << 20) - 105; /* less 0.0001 */
    position = position < 0 ? 0 : position > last ? last : position;
    uint32_t fraction = (uint32_t)position >> 4 & 0xFFFF, rest = 0xFFFF - fraction;
    int32_t before = (int32_t)((rest * rest / 2 + (1u << 16)) >> 17);
    int32_t after = (int32_t)((fraction * fraction / 2 + (1u << 16)) >> 17);
    taps found = {position >> 20, {before, (1 << WEIGHT_BITS) - before - after, after}};
    return found;
}

/* For each frequency in use, 2^28 times the B-spline of its cosine, by cos(n + 1)a = 2 cos a cos na - cos(n - 1)a. */
static inline void spline_cosines(const grid_side *side, const taps *at, int32_t *splined)
{
    const int32_t *cosines = FIRST_COSINES + side->first_cosine + at->first;
    int32_t now_0 = at->weights[0] << 13, now_1 = at->weights[1] << 13, now_2 = at->weights[2] << 13;
    int32_t next_0 = times_cosine(now_0, cosines[0]), next_1 = times_cosine(now_1, cosines[1]);
    int32_t next_2 = times_cosine(now_2, cosines[2]);
    splined[0] = 1 << 28;
    splined[1] = next_0 + next_1 + next_2;
    for (int frequency = 2; frequency < side->frequencies; frequency++) {
        int32_t then_0 = times_two_cosines(next_0, cosines[0]) - now_0;
        int32_t then_1 = times_two_cosines(next_1, cosines[1]) - now_1;
        int32_t then_2 = times_two_cosines(next_2, cosines[2]) - now_2;
        splined[frequency] = then_0 + then_1 + then_2;
        now_0 = next_0, now_1 = next_1, now_2 = next_2;
        next_0 = then_0, next_1 = then_1, next_2 = then_2;
    }
}

/* S of "A ray", for a surface that is a grid. */
static inline float sum_of_grid(const surface *sheet, const int32_t *words, int columns, const taps *east, const taps *north)
{
    const int16_t *cell = (const int16_t *)(words + sheet->offset) + north->first * columns + east->first;
    int64_t sum = 0;
    for (int row = 0; row < 3; row++) {
        const int16_t *three = cell + row * columns;
        int32_t along = three[0] * east->weights[0] + three[1] * east->weights[1] + three[2] * east->weights[2];
        sum += (int64_t)along * north->weights[row];
    }
    return sheet->mean + sheet->unit * (float)(int32_t)(sum >> (2 * WEIGHT_BITS - GRID_SHIFT));
}

/* The same for one that is amplitudes. */
static inline float sum_of_runs(const surface *sheet, const int32_t *words, const int32_t *eastward, const int32_t *northward)
{
    const int32_t *run = words + sheet->offset;
    int64_t sum = 0;
    if (!sheet->runs) return sheet->mean;
    for (int q = 0; q < sheet->runs; q++) {
        int length = *run++;
        int64_t along = 0;
        for (int p = 0; p < length; p++) along += (int64_t)run[p] * eastward[p];
        sum += (along >> 28) * northward[q];
        run += length;
    }
    return sheet->mean + sheet->unit * (float)(int32_t)(sum >> 28);
}

/* "A ray", on the expanded set. */
static OWN_FRAME void spline_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant)
{
    sine_cosine azimuth = of_degrees(ray->azimuth_deg), elevation = of_degrees(ray->elevation_deg);
    float to_east = elevation.cos * azimuth.sin, to_north = elevation.cos * azimuth.cos;
    vector direction = {to_east * self->east.x + to_north * self->north.x + elevation.sin * self->up.x,
                        to_east * self->east.y + to_north * self->north.y + elevation.sin * self->up.y,
                        to_east * self->east.z + to_north * self->north.z + elevation.sin * self->up.z};
    float phase = (float)(ray->gps_seconds - 60 * self->expanded->start_min) * self->phase_per_s - 1.0f;
    float delay_m = 0.0f, ratios[MAX_SHELLS];
    const int32_t *words = workspace(self);
    taps east[MAX_SHELLS], north[MAX_SHELLS];

    for (int number = 0; number < self->shell_count; number++) {
        const shell *layer = &self->shells[number];
        float radius = layer->radius;
        float reach = square_root((radius - 1.0f) * (radius + 1.0f) + elevation.sin * elevation.sin);
        float range = reach - elevation.sin;
        /* The pierce point, times the radius. */
        float x = self->up.x + range * direction.x, y = self->up.y + range * direction.y;
        float z = self->up.z + range * direction.z;
        /* On the far side of the Earth radius + z would cancel, so it is found from x and y. */
        float above_antipode = z > 0.0f ? radius + z : at_least((x * x + y * y) / (radius - z), 1e-20f);
        float scale = (float)(1 << 20) / square_root(above_antipode);
        east[number] = taps_at(&layer->east, x * scale);
        north[number] = taps_at(&layer->north, y * scale);
        ratios[number] = radius / reach;
    }
    for (int number = 0; number < self->shell_count; number++) {
        const shell *layer = &self->shells[number];
        int32_t eastward[MAX_SIDE], northward[MAX_SIDE];
        if (layer->east.frequencies) {
            spline_cosines(&layer->east, &east[number], eastward);
            spline_cosines(&layer->north, &north[number], northward);
        }
        if (number == 0) slant->sigma_m = ratios[0] * exponential(sum_of_runs(&self->log_sigma, words, eastward, northward));
        float value_m = layer->values.is_grid ? sum_of_grid(&layer->values, words, layer->east.size, &east[number], &north[number])
                                              : sum_of_runs(&layer->values, words, eastward, northward);
        delay_m += ratios[number] * (value_m + phase * sum_of_runs(&layer->rates, words, eastward, northward));
    }
    slant->delay_m = at_least(delay_m, LEAST_DELAY_M);
}

/* ---- "Fourier set (kind 1)" ---- */

enum { CURVE_EAST, CURVE_NORTH, CURVE_UP, CURVE_VERTICAL, CURVES };

typedef struct {
    int lat_deg, lon_deg, radius_km, receiver_model, gradient;
    uint32_t period_s;
    uint16_t curve_bit[CURVES]; /* where each curve begins in the body; 0 if it is absent */
} fourier_header;

static void read_fourier(bit_reader *bits, fourier_header *fourier)
{
    fourier->lat_deg = read_int(bits, 8) - 90;
    fourier->lon_deg = read_int(bits, 9) - 180;
    fourier->radius_km = 100 * read_int(bits, 6);
    fourier->receiver_model = read_int(bits, 1);
    fourier->period_s = 60 * read_bits(bits, 12);
    fourier->gradient = read_signed_byte(bits);
    require(bits, fourier->lat_deg <= 90 && fourier->lon_deg < 180 && fourier->radius_km && fourier->period_s);
    for (int curve = 0; curve < CURVES; curve++) {
        uint32_t first_bit = bits->next_bit, orders = read_bits(bits, 3);
        fourier->curve_bit[curve] = (uint16_t)(orders ? first_bit : 0);
        if (orders) bits->next_bit += 5 + 8 + 8 * (2 * orders - 1);
        if (curve == CURVE_NORTH || curve == CURVE_UP) require(bits, !orders == !fourier->curve_bit[CURVE_EAST]);
    }
}

/* The chord from the set's centre to the receiver, by the haversine formula. */
static float chord_km(const fourier_header *fourier, const ionocorr_ray *ray)
{
    float north = of_degrees(0.5f * (ray->lat_deg - (float)fourier->lat_deg)).sin;
    float east = of_degrees(0.5f * (ray->lon_deg - (float)fourier->lon_deg)).sin;
    float cosines = of_degrees(ray->lat_deg).cos * of_degrees((float)fourier->lat_deg).cos;
    return 2.0f * EARTH_RADIUS_KM * square_root(north * north + magnitude(cosines) * east * east);
}

/* Reads the set's header. True if it has this curve and reaches the receiver. */
static bool fourier_applies(const set_header *set, const ionocorr_ray *ray, int curve, fourier_header *fourier)
{
    bit_reader bits = body_reader(set);
    read_fourier(&bits, fourier);
    return fourier->curve_bit[curve] && chord_km(fourier, ray) <= (float)fourier->radius_km;
}

/* A curve at the ray's time, `further_east_deg` east of its receiver. */
static float curve_m(const set_header *set, const fourier_header *fourier, int curve, const ionocorr_ray *ray,
                     float further_east_deg, float *sigma_m)
{
    uint32_t period_s = curve == CURVE_VERTICAL ? DAY_S : fourier->period_s;
    float east_deg = wrapped_deg(ray->lon_deg - (float)fourier->lon_deg) + further_east_deg;
    float solar_s = (float)((ray->gps_seconds - 60 * set->start_min) % period_s) + 240.0f * east_deg;
    float angle_deg = wrapped_deg(360.0f * solar_s / (float)period_s);
    bit_reader bits = body_reader(set);
    bits.next_bit = fourier->curve_bit[curve];
    int orders = read_int(&bits, 3);
    float step_m = power_of_two(0.5f * (float)read_int(&bits, 5) - 13.0f);
    *sigma_m = step_m * (float)read_int(&bits, 8);
    float steps = (float)read_signed_byte(&bits);
    for (int order = 1; order < orders; order++) {
        sine_cosine harmonic = of_degrees((float)order * angle_deg);
        steps += (float)read_signed_byte(&bits) * harmonic.cos;
        steps += (float)read_signed_byte(&bits) * harmonic.sin;
    }
    return step_m * steps;
}

/* Returns the set that gave the delay, or NULL. */
static OWN_FRAME const set_header *fourier_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant)
{
    FOR_EACH_VALID(set, KIND_FOURIER, KIND_FOURIER) {
        fourier_header fourier;
        if (!fourier_applies(set, ray, CURVE_VERTICAL, &fourier)) continue;
        sine_cosine azimuth = of_degrees(ray->azimuth_deg), elevation = of_degrees(ray->elevation_deg);
        float sin_zenith = elevation.cos * (EARTH_RADIUS_KM / 6821.0f); /* at the pierce point */
        float cos_zenith = square_root(1.0f - sin_zenith * sin_zenith);
        /* The angle at the Earth's centre, from the receiver to that point, is under 21 degrees: a series for asin. */
        float sine = cos_zenith * elevation.cos - sin_zenith * elevation.sin, sine2 = sine * sine;
        float series = 1.0f + sine2 * (1.0f / 6 + sine2 * (3.0f / 40 + sine2 * (15.0f / 336 + sine2 * (105.0f / 3456))));
        float angle_deg = sine * series * (1.0f / RADIANS_PER_DEGREE);
        float north_deg = ray->lat_deg - (float)fourier.lat_deg + angle_deg * azimuth.cos;
        float east_deg = angle_deg * azimuth.sin / at_least(of_degrees(ray->lat_deg).cos, 0.25f);
        float factor = exponential((float)fourier.gradient * (1.0f / 1024) * north_deg) / cos_zenith, sigma_m;
        slant->delay_m = at_least(factor * curve_m(set, &fourier, CURVE_VERTICAL, ray, east_deg, &sigma_m), LEAST_DELAY_M);
        float variance_m2 = factor * sigma_m * factor * sigma_m + 0.0625f * slant->delay_m * slant->delay_m;
        slant->sigma_m = square_root(variance_m2) * (1.0f + chord_km(&fourier, ray) * (1.0f / 2000));
        return set;
    }
    return NULL;
}

/* ---- "Satellite terms (kind 2)" and "Further terms (kind 4)" ---- */

static const struct gnss {
    char letter;
    uint8_t satellites, iode_bits, iode_step;
} SYSTEMS[] = {{'G', 32, 8, 1}, {'E', 36, 10, 1}, {'C', 63, 8, 5}, {'J', 10, 8, 4}, {'R', 32, 7, 2}};

enum { MAX_TERMS_MIN = 15, SIGMA_DO_NOT_USE = 7 };

typedef struct {
    char system;
    int number, iode;
    uint32_t minute; /* from the set's start */
    bool is_listed;
    ionocorr_term_status status;
    ionocorr_term *term;
} term_query;

/* Reads one satellite's record, and answers `query` from it unless that is NULL. */
static void read_satellite(bit_reader *bits, const struct gnss *system, term_query *query)
{
    int sigma_code = read_int(bits, 3), iode = 0;
    float steps = 0.0f;
    if (query) query->is_listed = true;
    if (sigma_code == SIGMA_DO_NOT_USE) {
        if (query) query->status = IONOCORR_DO_NOT_USE;
        return;
    }
    uint32_t last = read_golomb(bits, 0);
    for (uint32_t ephemeris = 0; ephemeris <= last && is_valid(bits); ephemeris++) {
        if (ephemeris && read_bits(bits, 1)) iode = (iode + system->iode_step) & ((1 << system->iode_bits) - 1);
        else iode = read_int(bits, system->iode_bits);
        int32_t change = unfolded(read_golomb(bits, ephemeris ? 2 : 4));
        uint32_t first_min = 0, end_min = MAX_TERMS_MIN;
        if (!read_bits(bits, 1)) {
            int width = read_bits(bits, 1) ? 4 : 0; /* never live: from minute 0 until minute 0 */
            first_min = read_bits(bits, width);
            end_min = read_bits(bits, width);
        }
        if (!query) continue;
        steps += (float)change;
        if (query->iode < 0 ? first_min <= query->minute && query->minute < end_min : iode == query->iode) {
            query->term->term_m = 0.05f * steps;
            query->term->sigma_m = 0.05f * power_of_two(0.75f * (float)sigma_code);
            query->term->iode = iode;
            query->status = IONOCORR_TERM;
            return;
        }
    }
}

/* Reads what follows the region: up to the satellite of `query`, or all of it if that is NULL. */
static void read_terms(bit_reader *bits, int kind, term_query *query)
{
    for (const struct gnss *system = SYSTEMS; system < SYSTEMS + (kind == KIND_SATELLITE_TERMS ? 2 : 5); system++) {
        if (!read_bits(bits, 1)) continue;
        bit_reader listed = *bits;
        bits->next_bit += system->satellites;
        for (int number = 1; number <= system->satellites; number++) {
            if (!read_bits(&listed, 1)) continue;
            bool is_asked = query && query->system == system->letter && query->number == number;
            read_satellite(bits, system, is_asked ? query : NULL);
            if (is_asked) return;
        }
    }
}

/* ---- "Klobuchar terms (kind 3)" ---- */

/* IS-GPS-200, figure 20-4. Angles are in semicircles. */
static float klobuchar_m(const int8_t *terms, const ionocorr_ray *ray)
{
    static const float UNITS[8] = {0x1p-30f, 0x1p-27f, 0x1p-24f, 0x1p-24f, 0x1p11f, 0x1p14f, 0x1p16f, 0x1p16f};
    sine_cosine azimuth = of_degrees(ray->azimuth_deg);
    float elevation = ray->elevation_deg * (1.0f / 180), earth_angle = 0.0137f / (elevation + 0.11f) - 0.022f;
    float lat = at_most(at_least(ray->lat_deg * (1.0f / 180) + earth_angle * azimuth.cos, -0.416f), 0.416f);
    float lon = ray->lon_deg * (1.0f / 180) + earth_angle * azimuth.sin / of_degrees(180.0f * lat).cos;
    float magnetic_lat = lat + 0.064f * of_degrees(180.0f * (lon - 1.617f)).cos, amplitude_s = 0.0f, period_s = 0.0f;
    for (int power = 3; power >= 0; power--) {
        amplitude_s = amplitude_s * magnetic_lat + (float)terms[power] * UNITS[power];
        period_s = period_s * magnetic_lat + (float)terms[4 + power] * UNITS[4 + power];
    }
    /* The local time goes round like a longitude, at 240 s a degree, and the delay peaks two hours after noon. */
    float past_noon_s = 240.0f * wrapped_deg(180.0f * lon + (float)(ray->gps_seconds % DAY_S) * (1.0f / 240) - 180.0f);
    float phase = 6.2831853f * (past_noon_s - 7200.0f) / at_least(period_s, 72000.0f), phase2 = phase * phase;
    float vertical_s = 5e-9f, below = 0.53f - elevation;
    if (magnitude(phase) < 1.57f) vertical_s += at_least(amplitude_s, 0.0f) * (1.0f - phase2 * (0.5f - phase2 * (1.0f / 24)));
    return 299792458.0f * (1.0f + 16.0f * below * below * below) * vertical_s;
}

/* ---- "Authentication": HMAC (RFC 2104) with SHA-256 (FIPS 180-4) ---- */

enum { SHA_BLOCK_BYTES = 64, SHA_DIGEST_BYTES = 32 };

typedef struct {
    uint32_t hash[8], block[16], byte_count;
} sha256;

static uint32_t rotated(uint32_t word, int right) { return word >> right | word << (32 - right); }

/* Section 6.2.2, with the message schedule kept in the block itself, and a to h in `work`. */
static void sha_compress(sha256 *sha)
{
    static const uint32_t ROUND_CONSTANTS[64] = {
        0x428A2F98, 0x71374491, 0xB5C0FBCF, 0xE9B5DBA5, 0x3956C25B, 0x59F111F1, 0x923F82A4, 0xAB1C5ED5,
        0xD807AA98, 0x12835B01, 0x243185BE, 0x550C7DC3, 0x72BE5D74, 0x80DEB1FE, 0x9BDC06A7, 0xC19BF174,
        0xE49B69C1, 0xEFBE4786, 0x0FC19DC6, 0x240CA1CC, 0x2DE92C6F, 0x4A7484AA, 0x5CB0A9DC, 0x76F988DA,
        0x983E5152, 0xA831C66D, 0xB00327C8, 0xBF597FC7, 0xC6E00BF3, 0xD5A79147, 0x06CA6351, 0x14292967,
        0x27B70A85, 0x2E1B2138, 0x4D2C6DFC, 0x53380D13, 0x650A7354, 0x766A0ABB, 0x81C2C92E, 0x92722C85,
        0xA2BFE8A1, 0xA81A664B, 0xC24B8B70, 0xC76C51A3, 0xD192E819, 0xD6990624, 0xF40E3585, 0x106AA070,
        0x19A4C116, 0x1E376C08, 0x2748774C, 0x34B0BCB5, 0x391C0CB3, 0x4ED8AA4A, 0x5B9CCA4F, 0x682E6FF3,
        0x748F82EE, 0x78A5636F, 0x84C87814, 0x8CC70208, 0x90BEFFFA, 0xA4506CEB, 0xBEF9A3F7, 0xC67178F2,
    };
    uint32_t work[8], *schedule = sha->block;
    memcpy(work, sha->hash, sizeof work);
    for (unsigned round = 0; round < 64; round++) {
        uint32_t a = work[0], e = work[4];
        if (round >= 16) {
            uint32_t early = schedule[(round - 15) % 16], late = schedule[(round - 2) % 16];
            schedule[round % 16] += (rotated(early, 7) ^ rotated(early, 18) ^ early >> 3) + schedule[(round - 7) % 16] +
                                    (rotated(late, 17) ^ rotated(late, 19) ^ late >> 10);
        }
        uint32_t t1 = work[7] + (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25)) + ((e & work[5]) ^ (~e & work[6])) +
                      ROUND_CONSTANTS[round] + schedule[round % 16];
        uint32_t t2 = (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) + ((a & work[1]) ^ ((a ^ work[1]) & work[2]));
        memmove(work + 1, work, 7 * sizeof *work);
        work[4] += t1;
        work[0] = t1 + t2;
    }
    for (int word = 0; word < 8; word++) sha->hash[word] += work[word];
}

static void sha_start(sha256 *sha)
{
    static const uint32_t INITIAL_HASH[8] = {0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A,
                                             0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19};
    memset(sha, 0, sizeof *sha);
    memcpy(sha->hash, INITIAL_HASH, sizeof sha->hash);
}

static void sha_add(sha256 *sha, uint32_t byte)
{
    uint32_t *word = &sha->block[sha->byte_count / 4 % 16];
    *word = *word << 8 | (byte & 0xFF);
    if (++sha->byte_count % SHA_BLOCK_BYTES == 0) sha_compress(sha);
}

/* Adds the last bytes and the padding of section 5.1.1. `digest` may be `bytes`. */
static void sha_finish(sha256 *sha, const uint8_t *bytes, size_t count, uint8_t *digest)
{
    while (count--) sha_add(sha, *bytes++);
    uint32_t bit_count = 8 * sha->byte_count;
    sha_add(sha, 0x80);
    while (sha->byte_count % SHA_BLOCK_BYTES != 56) sha_add(sha, 0);
    for (int shift = 56; shift >= 0; shift -= 8) sha_add(sha, shift < 32 ? bit_count >> shift : 0);
    for (int at = 0; at < SHA_DIGEST_BYTES; at++) digest[at] = (uint8_t)(sha->hash[at / 4] >> (24 - 8 * (at % 4)));
}

/* Whether the frame's first `count` bytes are followed by their authentication code. */
static OWN_FRAME bool is_authentic(const ionocorr *self, uint32_t count)
{
    uint8_t short_key[SHA_DIGEST_BYTES], digest[SHA_DIGEST_BYTES];
    const uint8_t *key = self->key;
    size_t key_bytes = self->key_bytes;
    unsigned difference = 0;
    sha256 sha;
    if (key_bytes > SHA_BLOCK_BYTES) {
        sha_start(&sha);
        sha_finish(&sha, key, key_bytes, short_key);
        key = short_key;
        key_bytes = sizeof short_key;
    }
    for (int is_outer = 0; is_outer < 2; is_outer++) {
        sha_start(&sha);
        for (size_t at = 0; at < SHA_BLOCK_BYTES; at++)
            sha_add(&sha, (at < key_bytes ? key[at] : 0u) ^ (is_outer ? 0x5Cu : 0x36u));
        sha_finish(&sha, is_outer ? digest : self->frame, is_outer ? sizeof digest : count, digest);
    }
    /* Every byte is compared, so that the time taken does not tell how much of a forgery was right. */
    for (uint32_t at = 0; at < MAC_BYTES; at++) difference |= digest[at] ^ self->frame[count + at];
    return difference == 0;
}

/* ---- Keeping sets, and dropping them ---- */

static void drop(ionocorr *self, set_header *set)
{
    uint32_t size = stored_bytes(set->body_bytes);
    self->used_bytes -= size;
    memmove(set, (uint8_t *)set + size, (size_t)(memory_at(self, self->used_bytes) - (uint8_t *)set));
    self->expanded = NULL;
}

/* Whether a better spline set has the same region, for all of this one's time. */
static bool is_superseded(ionocorr *self, const set_header *set)
{
    if (set->kind != KIND_SPLINE || set->flags & FLAG_PART) return false;
    FOR_EACH_STORED(other) {
        if (other->kind != KIND_SPLINE || other->flags & FLAG_PART) continue;
        if (other->start_min > set->start_min || other->end_min < set->end_min) continue;
        const uint8_t *box = body_of(set), *other_box = body_of(other); /* the first 34 bits */
        if (!memcmp(box, other_box, 4) && box[4] >> 6 == other_box[4] >> 6 && is_preferred(other, set)) return true;
    }
    return false;
}

/* 0 for a set that will never be used again. Otherwise the sooner it is needed, the more. */
static uint32_t worth(ionocorr *self, const set_header *set)
{
    if (set->end_min <= self->now_min || is_superseded(self, set)) return 0;
    if (self->now_min == 0) return set->end_min; /* with no time yet, the sets that end first are the likeliest stale */
    uint32_t wait_min = set->start_min > self->now_min ? set->start_min - self->now_min : 0;
    return UINT32_MAX - 4 * wait_min - (set->flags & FLAG_PART ? 2u : 0u) - (set->kind != KIND_SPLINE);
}

/* Drops sets until `wanted_bytes` are free, and there is room for a further frame and to evaluate any set that is left.
 * Worthless sets also make way for grids, which bring only speed. */
static OWN_FRAME void make_room(ionocorr *self, uint32_t wanted_bytes)
{
    for (;;) {
        uint32_t needed_bytes = stored_bytes(MAX_FRAME_BYTES), free_bytes = self->capacity_bytes - self->used_bytes;
        uint32_t least_worth = 0;
        set_header *least = NULL;
        if (needed_bytes < wanted_bytes) needed_bytes = wanted_bytes;
        FOR_EACH_STORED(set) {
            if (needed_bytes < set->workspace_bytes) needed_bytes = set->workspace_bytes;
        }
        if (free_bytes >= needed_bytes + MAX_SHELLS * MAX_SIDE * MAX_SIDE * sizeof(int16_t)) return;
        FOR_EACH_STORED(set) {
            uint32_t its_worth = worth(self, set);
            if (!least || its_worth < least_worth || (its_worth == least_worth && is_preferred(least, set))) {
                least = set;
                least_worth = its_worth;
            }
        }
        if (!least || (least_worth && free_bytes >= needed_bytes)) return;
        if (least_worth) self->counts.no_room++;
        drop(self, least);
    }
}

/* There is always room for one frame's body, at the cost of the workspace. */
static void store(ionocorr *self, const set_header *set, const uint8_t *body)
{
    uint8_t *end = memory_at(self, self->used_bytes);
    memmove(end + sizeof *set, body, set->body_bytes);
    memcpy(end, set, sizeof *set);
    self->used_bytes += stored_bytes(set->body_bytes);
    self->expanded = NULL;
    make_room(self, 0);
}

/* Reads a whole body, so that nothing that is kept needs to be checked again. Finds the set's workspace_bytes. */
static OWN_FRAME bool is_readable(set_header *set, const uint8_t *body)
{
    bit_reader bits = reader_of(body, set->body_bytes);
    fourier_header fourier;
    require(&bits, set->body_bytes <= MAX_BODY_BYTES);
    if (set->kind == KIND_SPLINE) {
        set->workspace_bytes = (uint16_t)check_spline(&bits);
    } else if (set->kind == KIND_FOURIER) {
        read_fourier(&bits, &fourier);
    } else if (set->kind == KIND_KLOBUCHAR) {
        require(&bits, set->body_bytes >= 8);
    } else {
        require(&bits, set->end_min - set->start_min <= MAX_TERMS_MIN);
        read_region(&bits);
        read_terms(&bits, set->kind, NULL);
    }
    return is_valid(&bits);
}

/* Whether they agree in all that "Frame" asks of the parts of one set. */
static bool have_one_header(const set_header *set, const set_header *other)
{
    return set->start_min == other->start_min && set->end_min == other->end_min &&
           set->data_end_min == other->data_end_min && set->kind == other->kind &&
           (set->flags | FLAG_PART) == (other->flags | FLAG_PART) && set->part % 16 == other->part % 16 &&
           set->body_check == other->body_check;
}

static void take_set(ionocorr *self, set_header *set, const uint8_t *body)
{
    FOR_EACH_STORED(held) {
        bool is_alike = have_one_header(held, set) && held->body_bytes == set->body_bytes;
        if (is_alike && !memcmp(body_of(held), body, set->body_bytes)) return;
    }
    if (!is_readable(set, body)) self->counts.unreadable++;
    else if (stored_bytes(set->body_bytes) + set->workspace_bytes > self->capacity_bytes) self->counts.no_room++;
    else store(self, set, body);
}

/* ---- "Frame" ---- */

static uint32_t crc24q(const uint8_t *bytes, uint32_t count)
{
    uint32_t crc = 0;
    while (count--) {
        crc ^= (uint32_t)*bytes++ << 16;
        for (int bit = 0; bit < 8; bit++) crc = crc << 1 ^ (crc & 0x800000 ? 0x1864CFB : 0);
    }
    return crc;
}

static set_header *find_part(ionocorr *self, const set_header *like, int number)
{
    FOR_EACH_STORED(held) {
        if (held->flags & FLAG_PART && held->part / 16 == number && have_one_header(held, like)) return held;
    }
    return NULL;
}

/* If all the parts are there, makes `set` the header of the whole, and joins them into `body` unless that is NULL. */
static bool join_parts(ionocorr *self, set_header *set, uint8_t *body)
{
    set->body_bytes = set->frame_bytes = 0;
    for (int number = 0; number <= set->part % 16; number++) {
        const set_header *part = find_part(self, set, number);
        if (!part) return false;
        if (body) memcpy(body + set->body_bytes, body_of(part), part->body_bytes);
        if (number == 0) set->first_frame_bytes = part->first_frame_bytes;
        set->body_bytes = (uint16_t)(set->body_bytes + part->body_bytes);
        set->frame_bytes = (uint16_t)(set->frame_bytes + part->frame_bytes);
    }
    set->flags &= (uint8_t)~FLAG_PART;
    set->part %= 16;
    return true;
}

/* Keeps a part. If it was the last one missing, returns the whole body, which lies in the workspace; otherwise NULL. */
static OWN_FRAME const uint8_t *take_part(ionocorr *self, set_header *set, const uint8_t *body)
{
    set_header *earlier = find_part(self, set, set->part / 16);
    FOR_EACH_STORED(held) {
        if (!(held->flags & FLAG_PART) && have_one_header(held, set)) return NULL; /* a repeat of a whole set */
    }
    if (earlier) drop(self, earlier);
    set->flags |= FLAG_PART;
    store(self, set, body);
    if (!join_parts(self, set, NULL)) return NULL;
    make_room(self, stored_bytes(set->body_bytes));
    uint8_t *whole = memory_at(self, self->used_bytes);
    if (!join_parts(self, set, NULL)) return NULL; /* a part had to make that room */
    join_parts(self, set, whole);
    for (int number = 0; number <= set->part; number++) drop(self, find_part(self, set, number));
    if ((crc24q(whole, set->body_bytes) & 0xFFFF) == set->body_check) return whole;
    self->counts.damaged++;
    return NULL;
}

/* Reads the header of a frame whose CRC is right. Returns its body; or NULL, with the reason counted. */
static OWN_FRAME const uint8_t *open_frame(ionocorr *self, uint32_t frame_bytes, set_header *set)
{
    bit_reader bits = reader_of(self->frame, frame_bytes - CRC_BYTES);
    bits.next_bit = 8 + 16 + 12 + 6; /* the preamble, length, message number and tag */
    uint32_t version = read_bits(&bits, 2);
    memset(set, 0, sizeof *set);
    set->kind = (uint8_t)read_bits(&bits, 4);
    if (version != 1 || set->kind >= KINDS) {
        self->counts.unknown++;
        return NULL;
    }
    set->flags = (uint8_t)read_bits(&bits, 3);
    set->start_min = read_bits(&bits, 27);
    set->end_min = set->start_min + read_golomb(&bits, 4);
    set->data_end_min = (int32_t)set->start_min - (int32_t)read_golomb(&bits, 0);
    bits.next_bit = (bits.next_bit + 7) / 8 * 8;
    if (set->flags & FLAG_SPLIT) {
        set->part = (uint8_t)read_bits(&bits, 8);
        set->body_check = (uint16_t)read_bits(&bits, 16);
        require(&bits, set->part / 16 <= set->part % 16);
    }
    const uint8_t *body = self->frame + (is_valid(&bits) ? bits.next_bit / 8 : 0);
    if (set->flags & FLAG_SIGNED) bits.next_bit += 8 * MAC_BYTES;
    if (!is_valid(&bits)) {
        self->counts.damaged++;
        return NULL;
    }
    set->body_bytes = (uint16_t)((bits.end_bit - bits.next_bit) / 8);
    set->frame_bytes = set->first_frame_bytes = (uint8_t)frame_bytes;
    return body;
}

static void take_frame(ionocorr *self, uint32_t frame_bytes)
{
    set_header set;
    const uint8_t *body = open_frame(self, frame_bytes, &set);
    if (!body) return;
    if (self->key && !(set.flags & FLAG_SIGNED && is_authentic(self, frame_bytes - CRC_BYTES - MAC_BYTES))) {
        self->counts.refused++;
        return;
    }
    self->counts.frames++;
    if (set.flags & FLAG_SPLIT) body = take_part(self, &set, body);
    if (body) take_set(self, &set, body);
}

/* Deals with the start of the buffer. Returns how many bytes are done with: 0 if more must come first. */
static uint32_t scan(ionocorr *self)
{
    const uint8_t *frame = self->frame;
    if (self->frame_bytes < 6) return 0;
    uint32_t frame_bytes = frame[2] + 3u + CRC_BYTES;
    bool is_ours = frame[0] == 0xD3 && frame[1] == 0 && frame[3] == 0x04 && frame[4] == 0x9B && frame[5] >> 6 == 2;
    if (!is_ours || frame[2] < 3 || frame_bytes > MAX_FRAME_BYTES) return 1;
    if (self->frame_bytes < frame_bytes) return 0;
    if (crc24q(frame, frame_bytes) != 0) { /* over a frame with its CRC, the CRC is 0 */
        self->counts.damaged++;
        return 1;
    }
    take_frame(self, frame_bytes);
    return frame_bytes;
}

/* ---- The interface ---- */

ionocorr *ionocorr_init(void *memory, size_t memory_bytes, const void *key, size_t key_bytes)
{
    size_t padding = (0 - (uintptr_t)memory) % sizeof(void *);
    if (!memory || memory_bytes < padding + sizeof(ionocorr) + stored_bytes(MAX_FRAME_BYTES)) return NULL;
    size_t capacity_bytes = memory_bytes - padding - sizeof(ionocorr);
    ionocorr *self = (ionocorr *)(void *)((uint8_t *)memory + padding);
    memset(self, 0, sizeof *self);
    self->key = (const uint8_t *)key;
    self->key_bytes = key_bytes;
    self->capacity_bytes = capacity_bytes < INT32_MAX ? (uint32_t)capacity_bytes : INT32_MAX;
    return self;
}

void ionocorr_feed(ionocorr *self, const void *bytes, size_t count)
{
    for (size_t at = 0; at < count; at++) {
        self->frame[self->frame_bytes++] = ((const uint8_t *)bytes)[at];
        for (uint32_t done; (done = scan(self)) != 0;) {
            self->frame_bytes = (uint8_t)(self->frame_bytes - done);
            memmove(self->frame, self->frame + done, self->frame_bytes);
        }
    }
}

const ionocorr_counts *ionocorr_get_counts(const ionocorr *self) { return &self->counts; }

/* Each comparison is false for a NaN. */
static bool is_angle(float angle_deg, float limit_deg) { return angle_deg >= -limit_deg && angle_deg <= limit_deg; }

static bool has_direction(const ionocorr_ray *ray)
{
    return ray->elevation_deg >= 0.0f && ray->elevation_deg <= 90.0f && is_angle(ray->azimuth_deg, 1e5f);
}

/* Takes the ray's time for the present, and tells whether its receiver is on the Earth. */
static bool take_time_and_place(ionocorr *self, const ionocorr_ray *ray)
{
    self->now_min = ray->gps_seconds / 60;
    return is_angle(ray->lat_deg, 90.0f) && is_angle(ray->lon_deg, 1e5f);
}

ionocorr_source ionocorr_delay(ionocorr *self, const ionocorr_ray *ray, ionocorr_slant *slant)
{
    if (!take_time_and_place(self, ray) || !has_direction(ray)) return IONOCORR_NO_SOURCE;
    bool is_same_site = self->expanded && self->now_min == self->site_min && ray->lat_deg == self->site_lat_deg &&
                        ray->lon_deg == self->site_lon_deg;
    const set_header *set;
    if (is_same_site || choose_spline(self, ray)) {
        set = self->expanded;
        spline_delay(self, ray, slant);
    } else if ((set = fourier_delay(self, ray, slant)) == NULL) {
        return IONOCORR_NO_SOURCE;
    }
    slant->age_s = set->data_end_min > 0 ? ray->gps_seconds - 60 * (uint32_t)set->data_end_min : ray->gps_seconds;
    return set->kind == KIND_FOURIER ? IONOCORR_FOURIER : set->flags & FLAG_FORECAST ? IONOCORR_FORECAST : IONOCORR_SPLINE;
}

ionocorr_source ionocorr_klobuchar(ionocorr *self, const ionocorr_ray *ray, const int8_t *receiver_terms,
                                   ionocorr_slant *slant)
{
    if (!take_time_and_place(self, ray) || !has_direction(ray)) return IONOCORR_NO_SOURCE;
    const set_header *set = next_best(self, KIND_KLOBUCHAR, KIND_KLOBUCHAR, NULL);
    const int8_t *terms = set ? (const int8_t *)body_of(set) : receiver_terms;
    if (!terms) return IONOCORR_NO_SOURCE;
    slant->delay_m = klobuchar_m(terms, ray);
    slant->sigma_m = 0.5f * slant->delay_m;
    slant->age_s = 0;
    return IONOCORR_KLOBUCHAR;
}

ionocorr_term_status ionocorr_range_term(ionocorr *self, const ionocorr_ray *ray, char system, int number, int iode,
                                         ionocorr_term *term)
{
    term_query query = {system, number, iode, 0, false, IONOCORR_NO_TERM, term};
    if (!take_time_and_place(self, ray)) return IONOCORR_NO_TERM;
    FOR_EACH_VALID(set, KIND_SATELLITE_TERMS, KIND_FURTHER_TERMS) {
        bit_reader bits = body_reader(set);
        region box = read_region(&bits);
        if (!contains(&box, ray)) continue;
        query.minute = self->now_min - set->start_min;
        read_terms(&bits, set->kind, &query);
        if (query.status != IONOCORR_NO_TERM || (query.is_listed && iode < 0)) break;
    }
    return query.status;
}

ionocorr_curves_status ionocorr_position_error(ionocorr *self, const ionocorr_ray *ray,
                                               ionocorr_receiver_model receiver_model, float error_m[3])
{
    ionocorr_curves_status status = IONOCORR_NO_CURVES;
    if (!take_time_and_place(self, ray)) return status;
    FOR_EACH_VALID(set, KIND_FOURIER, KIND_FOURIER) {
        fourier_header fourier;
        float sigma_m;
        if (!fourier_applies(set, ray, CURVE_EAST, &fourier)) continue;
        status = IONOCORR_WRONG_MODEL;
        if (fourier.receiver_model != (int)receiver_model) continue;
        for (int curve = CURVE_EAST; curve <= CURVE_UP; curve++)
            error_m[curve] = curve_m(set, &fourier, curve, ray, 0.0f, &sigma_m);
        return IONOCORR_CURVES;
    }
    return status;
}
