/* The yardstick for speed: the GPS broadcast model as firmware usually has it, in single precision with libm. */
#include "plain_klobuchar.h"

#include <math.h>

#define PI 3.14159265f

/* IS-GPS-200, figure 20-4. Angles are in semicircles. */
float plain_klobuchar_m(const float alpha[4], const float beta[4], const ionocorr_ray *ray)
{
    float azimuth_rad = ray->azimuth_deg * (PI / 180), elevation = ray->elevation_deg * (1.0f / 180);
    float earth_angle = 0.0137f / (elevation + 0.11f) - 0.022f;
    float lat = ray->lat_deg * (1.0f / 180) + earth_angle * cosf(azimuth_rad);
    lat = lat > 0.416f ? 0.416f : lat < -0.416f ? -0.416f : lat;
    float lon = ray->lon_deg * (1.0f / 180) + earth_angle * sinf(azimuth_rad) / cosf(lat * PI);
    float magnetic = lat + 0.064f * cosf((lon - 1.617f) * PI);
    float local_s = 43200.0f * lon + (float)(ray->gps_seconds % 86400);
    local_s -= 86400.0f * floorf(local_s * (1.0f / 86400));
    float amplitude_s = alpha[0] + magnetic * (alpha[1] + magnetic * (alpha[2] + magnetic * alpha[3]));
    float period_s = beta[0] + magnetic * (beta[1] + magnetic * (beta[2] + magnetic * beta[3]));
    float phase = 2 * PI * (local_s - 50400.0f) / (period_s < 72000.0f ? 72000.0f : period_s), phase2 = phase * phase;
    float vertical_s = 5e-9f, below = 0.53f - elevation;
    if (fabsf(phase) < 1.57f && amplitude_s > 0.0f)
        vertical_s += amplitude_s * (1.0f - phase2 * (0.5f - phase2 * (1.0f / 24)));
    return 299792458.0f * (1.0f + 16.0f * below * below * below) * vertical_s;
}
