#include <math.h>

#include "annuity.h"
#include "financial.h"

Cents Amount(double rate, int months, Cents payment) {
    return (Cents)floor(payment * annuity_factor(rate, months));
}

/* Rounded up, so that the loan is repaid in time. */
Cents Payment(Cents amount, double rate, int months) {
    return (Cents)ceil(amount / annuity_factor(rate, months));
}

Cents Interest(Cents balance, double rate) {
    return llround(balance * monthly_fraction(rate));
}
