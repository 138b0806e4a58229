<!-- The phone gives up a call that is ringing. -->
<send retrans="500"><![CDATA[
  CANCEL sip:[service]@[remote_ip]:[remote_port] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-2
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  To: <sip:[service]@[remote_ip]:[remote_port]>
  CSeq: 2 CANCEL
  Content-Length: 0

]]></send>
<recv response="200"/>
<recv response="487"/>
