#include "ledger.h"

#include <exception>
#include <new>
#include <vector>

#include "loan.h"

struct Ledger {
    std::vector<Loan> loans;
};

Ledger *OpenLedger() {
    return new (std::nothrow) Ledger;
}

void CloseLedger(Ledger *ledger) {
    delete ledger;
}

int OpenLoan(Ledger *ledger, Cents amount, double rate, int months) {
    try {
        ledger->loans.emplace_back(amount, rate, months);
        return static_cast<int>(ledger->loans.size()) - 1;
    } catch (const std::exception &) {
        return -1;
    }
}

Cents CloseMonth(Ledger *ledger) {
    Cents received = 0;
    for (Loan &loan : ledger->loans)
        received += loan.pay_month();
    return received;
}

int GetStatement(const Ledger *ledger, int account, Statement *statement) {
    if (account < 0 || static_cast<size_t>(account) >= ledger->loans.size())
        return 0;
    *statement = ledger->loans[account].statement();
    return 1;
}
