CMD PROMPT('Show a check digit')
PARM KWD(NUMBER) TYPE(*CHAR) LEN(9) MIN(1) PROMPT('Order number')
