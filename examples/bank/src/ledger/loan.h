#ifndef LOAN_H
#define LOAN_H

#include "ledger.h"

class Loan {
public:
    // Throws std::invalid_argument if the terms make no loan.
    Loan(Cents amount, double rate, int months);

    // Returns what was paid: nothing once the loan is repaid.
    Cents pay_month();
    const Statement &statement() const { return statement_; }

private:
    double rate_;
    int months_;
    Cents payment_;
    Statement statement_;
};

#endif
