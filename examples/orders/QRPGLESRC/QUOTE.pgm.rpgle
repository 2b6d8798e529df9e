**free
ctl-opt bnddir('SHOP');
/include 'price.rpgleinc'

dsply ('100 at 2.50 cost ' + %char(NetPrice(100 : 2.50)));
*inlr = *on;
