#pragma map(check_digit, "CHKDIGIT")

/* The Luhn check digit of an order number of nine digits. */
void check_digit(const char *number, char *digit) {
    int sum = 0, at;
    for (at = 0; at < 9; at++) {
        int value = (number[at] - '0') * (at % 2 ? 1 : 2);
        sum += value / 10 + value % 10;
    }
    *digit = '0' + (10 - sum % 10) % 10;
}
