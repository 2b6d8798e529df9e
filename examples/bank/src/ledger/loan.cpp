#include "loan.h"

#include <algorithm>
#include <stdexcept>

Loan::Loan(Cents amount, double rate, int months) : rate_(rate), months_(months), statement_{amount, 0, 0} {
    if (amount <= 0 || rate < 0 || months <= 0)
        throw std::invalid_argument("these terms make no loan");
    payment_ = Payment(amount, rate, months);
}

Cents Loan::pay_month() {
    if (statement_.balance == 0)
        return 0;
    Cents interest = Interest(statement_.balance, rate_);
    Cents owed = statement_.balance + interest;
    // The last payment takes up the rounding of all the others.
    Cents paid = ++statement_.payments_made == months_ ? owed : std::min(owed, payment_);
    statement_.balance = owed - paid;
    statement_.interest_paid += interest;
    return paid;
}
