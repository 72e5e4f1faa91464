// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/track/drift_filter.h"

namespace chirpim {
namespace {

using Terms = DriftFilter::Terms;

Terms moved(const Terms& x, double time) {
    return {x[0] + time * (x[1] + time * x[2] / 2), x[1] + time * x[2], x[2]};
}

double dot(const Terms& a, const Terms& b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

Terms cross(const Terms& a, const Terms& b) {
    return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

Terms minus(const Terms& a, const Terms& b) {
    return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}

} // namespace

DriftFilter::DriftFilter(const Terms& variances) {
    for (int i = 0; i < 3; ++i)
        covariance_[i][i] = variances[i];
}

void DriftFilter::advance(double time, const Terms& wander) {
    mean_ = moved(mean_, time);
    Matrix half;
    for (int i = 0; i < 3; ++i)
        half[i] = moved(covariance_[i], time);
    for (int i = 0; i < 3; ++i) {
        covariance_[i] = moved({half[0][i], half[1][i], half[2][i]}, time);
        covariance_[i][i] += time * wander[i];
    }
}

double DriftFilter::correct(Term term, double error, double variance) {
    const Terms column = covariance_[term];
    const double scale = 1 / (column[term] + variance);
    for (int i = 0; i < 3; ++i) {
        mean_[i] += column[i] * scale * error;
        for (int j = 0; j < 3; ++j)
            covariance_[i][j] -= column[i] * column[j] * scale;
    }
    return column[kValue] * scale * error;
}

void DriftFilter::smooth(const DriftFilter& predicted, const DriftFilter& smoothed) {
    const Matrix& p = predicted.covariance_;
    const Matrix adjugate{cross(p[1], p[2]), cross(p[2], p[0]), cross(p[0], p[1])};
    const double determinant = dot(p[0], adjugate[0]);
    if (!(determinant > 0))
        return;
    Matrix gain, change;
    for (int i = 0; i < 3; ++i) {
        change[i] = minus(smoothed.covariance_[i], p[i]);
        for (int j = 0; j < 3; ++j)
            gain[i][j] = dot(moved(covariance_[i], 1), adjugate[j]) / determinant;
    }
    for (int i = 0; i < 3; ++i) {
        mean_[i] += dot(gain[i], minus(smoothed.mean_, predicted.mean_));
        const Terms row{dot(gain[i], change[0]), dot(gain[i], change[1]), dot(gain[i], change[2])};
        for (int j = 0; j < 3; ++j)
            covariance_[i][j] += dot(row, gain[j]);
    }
}

} // namespace chirpim
