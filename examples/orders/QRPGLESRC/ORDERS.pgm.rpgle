**free
ctl-opt bnddir('SHOP');
dcl-f ordersd workstn;
/include 'price.rpgleinc'
/include 'tax.rpgleinc'

exfmt entry;
total = WithTax(NetPrice(quantity : each));
exfmt entry;
*inlr = *on;
